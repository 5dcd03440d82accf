# The oldest Python that pyproject.toml allows. uv then takes each dependency at its lower bound.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.10
  - uv
