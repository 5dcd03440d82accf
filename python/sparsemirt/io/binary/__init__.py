"""Archives, workbooks and the files of statistical packages, opened within the limits."""
