# Every key, for a site with accounts, modules and a fast network. Remove what you do not need.
partition: compute
account: my-project
qos: normal

jobs: 8 # Worker jobs under `run --slurm`.
nodes: 2 # Under `submit`. By default, as many as `jobs`.
cores: 32 # Of each job or node. Every core is one worker.
memory: 64GB # Of each job or node.
walltime: 04:00:00

# Where the scheduler and the workers listen; `ip address` lists a node's interfaces. To name an
# address instead, use scheduler_host or worker_host.
scheduler_interface: ib0 # On the login node.
worker_interface: ib0 # On the compute nodes.

# Shell lines that run at the start of each job.
setup:
  - module load python/3.12

# The jobs use the Python that runs macrorep, unless you name another with the same version of it.
# python: /opt/envs/macrorep/bin/python

scratch: $TMPDIR # On the node itself. Environment variables are filled in there.

# Further options for sbatch.
directives:
  - --constraint=avx2
  - --mail-type=FAIL
