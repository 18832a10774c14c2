# Read by Zensical.
site_name: gpu_chaosmc
site_description: Ensembles of exact chaotic orbits for Monte Carlo, on GPUs and CPUs
docs_dir: build/manual # which `make docs` fills from docs/ and notebooks/

theme:
  font: false
  features: [content.code.copy, navigation.sections]

nav:
  - Home: index.md
  - Gallery: gallery.md
  - Notebooks:
      - notebooks/1-tour.md
      - notebooks/2-the-paper.md
      - notebooks/3-large-runs.md
      - notebooks/4-your-own-map.md
      - notebooks/5-sweeps.md
      - notebooks/6-beyond-the-paper.md
      - notebooks/7-time-and-chance.md
  - Guide:
      - simulate.md
      - generators.md
      - theory.md
      - compensation.md
      - integration.md
      - custom-maps.md
      - time-and-chance.md
      - sweeps.md
      - statistics.md
      - figures.md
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
  - attr_list
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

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
