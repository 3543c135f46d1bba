site_name: riaft
site_description: Causal effects of several treatments on clustered, censored survival times
theme:
  name: readthedocs
nav:
  - index.md
  - tutorial.md
  - inputs.md
  - Causal questions:
      - estimands.md
      - immortal-time.md
      - missing-values.md
      - checks.md
      - sensitivity.md
      - heterogeneity.md
      - report.md
  - Working with models:
      - predictions.md
      - pipelines.md
      - saving.md
      - from-r.md
  - Evidence:
      - method.md
      - evidence.md
  - Reference:
      - api.md
      - contributing.md
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              # Types stand in the docstrings' own words.
              warn_missing_types: false
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
            show_bases: false
