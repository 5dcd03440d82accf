# Today's R and Python, with the programs that Debian lacks or has only in old versions.
# conda-forge has no mirtjml, and no sn for this R.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.13
  - r-base>=4.5
  - r-callr
  - r-data.table
  - r-dplyr
  - r-generics
  - r-ggplot2>=4
  - r-glmnet
  - r-gparotation
  - r-haven
  - r-jsonlite
  - r-lavaan
  - r-mirt>=1.46
  - r-ordinal
  - r-psych
  - r-rcpptoml
  - r-reticulate>=1.46
  - r-semtools
  - r-testthat
  - r-tibble
  - r-tidyselect
  - r-withr
  - rpy2>=3.6
  - uv
