site_name: sem-abundance
site_description: The history of a fish stock from several noisy indices
use_directory_urls: false  # the built pages then also open from a folder, with no server

theme:
  name: material
  font: false  # no fonts from the network
  icon:
    logo: material/fish
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site.css]

hooks: [tools/site_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub makes
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Contents: index.md
  - Start here:
      - Install and run: start.md
      - idea.md
      - glossary.md
      - gallery.md
  - Tutorials:
      - tutorials/spreadsheet.md
      - tutorials/terra-nova.md
      - tutorials/strata.md
  - Guides:
      - from-r.md
      - guides/python.md
      - guides/diagnostics.md
      - guides/reports.md
      - guides/totals.md
      - guides/stocks.md
      - guides/recruitment.md
      - guides/forecasts.md
      - guides/coming-from.md
      - upgrading.md
  - Reference:
      - reference/files.md
      - reference/spec.md
      - reference/choosing.md
      - reference/commands.md
      - api.md
      - reference/methods.md
  - Evidence:
      - accuracy.md
      - performance.md
  - Development:
      - CONTRIBUTING.md
      - architecture.md
