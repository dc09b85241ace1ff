# `make docs` builds the site with Zensical, which reads this format. See docs/development.md.
site_name: fsp
site_description: Global minimization and model fitting without derivatives
docs_dir: build/pages  # a copy of docs/, with the source files that it links to
site_dir: build/site
use_directory_urls: false  # so that the pages also open as files

theme:
  font: false  # web fonts would come from another host
  icon:
    logo: material/chart-bell-curve
  features: [content.code.copy, navigation.footer, navigation.sections, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [site.css]

validation:
  invalid_links: true
  invalid_link_anchors: true

markdown_extensions:
  - admonition
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as in a repository's view of the Markdown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [building/site/reference.py]
            allow_inspection: false
            docstring_style: google
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              warn_missing_types: false
              warn_unknown_params: false  # one entry may describe several arguments
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            line_length: 72
            show_bases: false
            show_root_heading: true
            show_labels: false
            show_source: false

nav:
  - Start: index.md
  - Choosing: choosing.md
  - Tutorials:
      - tutorials/minimize.md
      - tutorials/fit.md
      - tutorials/calibrate.md
      - tutorials/design.md
      - tutorials/embed.md
  - Your problem:
      - variables.md
      - limits.md
      - objectives.md
      - fitting.md
      - errors.md
      - simulators.md
  - Running a search:
      - checkpoints.md
      - parallel.md
      - ask-tell.md
      - command-line.md
  - From other tools:
      - scipy.md
      - optuna.md
      - embedding.md
  - Reference:
      - reference.md
      - guarantees.md
  - Methods and figures:
      - adaptive.md
      - quality.md
      - performance.md
      - paper.md
  - Working on fsp:
      - development.md
      - architecture.md
      - formats.md
