site_name: gtfsplan
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the web
use_directory_urls: false
strict: true
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [gtfsplan, README.md]

validation:
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            heading_level: 3
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            show_source: false
            filters: ["!^_"]

# A page that is not listed here comes last. index.md is the README.
nav:
  - index.md
  - Start:
      - walkthrough.md
      - tour.md
      - glossary.md
  - Inputs:
      - feeds.md
      - demand.md
      - ridership.md
      - realtime.md
      - crew.md
      - settings.md
  - Results:
      - proposals.md
      - outputs.md
      - scenarios.md
      - gis.md
      - regions.md
  - How it decides:
      - method.md
      - delays.md
      - headways.md
      - holding.md
      - models.md
      - benchmarks.md
  - Reference:
      - commands.md
      - api.md
      - architecture.md
