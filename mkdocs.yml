site_name: gpu_chaosmc
site_description: Ensembles of exact chaotic orbits for Monte Carlo, on GPUs and CPUs
exclude_docs: "*.py"

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Home: index.md
  - Gallery: gallery.md
  - Guide:
      - simulate.md
      - custom-maps.md
      - sweeps.md
      - statistics.md
      - theory.md
      - integration.md
      - long-runs.md
      - gpu.md
      - cli.md
  - Look up:
      - reference.md
      - performance.md
      - limits.md
      - format.md
      - terms.md
      - architecture.md

validation:
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
