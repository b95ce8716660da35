site_name: markovstate
strict: true
theme: readthedocs
use_directory_urls: false
extra_css: [tables.css]
nav:
  - index.md
  - reading.md
  - report.md
  - fitting.md
  - time.md
  - panel.md
  - people.md
  - direct.md
  - controls.md
  - hidden.md
  - checks.md
  - pearson.md
  - limits.md
  - transmission.md
  - timika.md
  - cli.md
  - msm.md
  - methods.md
  - benchmarks.md
  - api.md
  - architecture.md
validation:
  links:
    anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_heading: true
            show_source: false
