# For the benchmark of adaptive tests. conda-forge builds mirtCAT for R 4.4 and no later.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.13
  - r-jsonlite
  - r-mirtcat
  - uv
