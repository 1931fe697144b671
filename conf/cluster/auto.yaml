backend: auto # Ray, but for a small study on this machine, which could end before Ray had started
address: ${oc.env:RAY_ADDRESS,null} # null: this machine alone
cpus: null # all that we may use
gpus: null # likewise
