backend: inline
address: null
cpus: null
gpus: null
