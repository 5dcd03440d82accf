site_name: sparsemirt
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_if_no_docstring: true
            members_order: source
            filters: ["!^_"]
nav:
  - index.md
  - installing.md
  - Tutorials: [tutorial-python.md, tutorial-r.md]
  - How to: [python.md, r.md, cli.md, data.md, item-models.md, models.md, groups.md, waves.md, results.md, measuring.md, diagnostics.md, identification.md, simulation.md]
  - Reference: [reference.md, format.md]
  - Method: [method.md, gibbs.md]
  - Evidence: [traits.md, trust.md, recovery.md, validation.md, parity.md, performance.md]
  - Developing: [architecture.md]
