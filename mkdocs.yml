site_name: macrorep
site_description: Simulation studies from one YAML file, on a laptop or a SLURM cluster
strict: true
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false # The site loads nothing from elsewhere.

hooks: [docs/api_page.py]
exclude_docs: "*.py"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [core, runner]
          options:
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_labels: false
            show_attribute_values: false
            merge_init_into_class: true

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/coming-from.md
      - guides/what-if.md
      - guides/over-time.md
      - guides/estimators.md
      - guides/tests.md
      - guides/designs.md
      - guides/sample-size.md
      - guides/own-model.md
      - guides/notebook.md
      - guides/command.md
      - guides/extending.md
      - guides/failures.md
      - guides/slurm.md
      - guides/dashboard.md
      - guides/own-data.md
      - guides/several-runs.md
  - Reference:
      - reference/study-file.md
      - reference/your-code.md
      - reference/commands.md
      - reference/python.md
      - reference/api.md
      - reference/methods.md
      - reference/tables.md
      - reference/report.md
      - reference/files.md
      - reference/profile.md
      - reference/store.md
  - Background:
      - background/papers.md
      - background/claims.md
      - background/steady-state.md
      - background/omnibus.md
      - background/performance.md
      - background/architecture.md
