# The two-node test cluster on loopback that slurm/local-slurm starts.
partition: main
jobs: 2
cores: 1
memory: 2GB
walltime: 00:10:00
scheduler_host: 127.0.0.1
worker_host: 127.0.0.1
