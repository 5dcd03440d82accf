# Today's R, with the programs that Debian lacks or has only in old versions.
channels:
  - conda-forge
dependencies:
  - r-base
  - r-lavaan
  - r-mirt
