backend: ray
address: ${oc.env:RAY_ADDRESS,null} # null: a private Ray on this machine
cpus: null # all that we may use
gpus: null # likewise
