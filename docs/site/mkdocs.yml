# For Zensical. scripts/site copies this into build/, beside the pages that it has gathered.
site_name: rollmark
docs_dir: site-pages
site_dir: site
use_directory_urls: false

theme:
  variant: classic
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default}
    - {media: "(prefers-color-scheme: dark)", scheme: slate}
extra_css: [katex/katex.min.css]
extra_javascript: [katex/katex.min.js, equations.js]

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true, tex_inline_wrap: ["", ""], tex_block_wrap: ["", ""]}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [../python]
          options:
            show_if_no_docstring: true
            show_source: false
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            separate_signature: true
            inherited_members: true
            members_order: source
            filters: ["!^_", "^__(init|call)__$"]

nav:
  - Overview: README.md
  - Learn:
      - docs/tutorial.md
      - The lecture notes: docs/lecture-notes.md
      - docs/concepts.md
      - docs/glossary.md
  - Use:
      - docs/commands.md
      - docs/tasks.md
      - docs/agents.md
      - docs/comparing.md
      - docs/watching.md
      - docs/clusters.md
      - docs/control-suite.md
  - Extend:
      - docs/robots.md
      - docs/walking.md
      - docs/plugins.md
      - docs/python.md
  - Figures:
      - Leaderboards: leaderboards/README.md
      - docs/findings.md
      - docs/baselines.md
      - docs/results.md
      - docs/performance.md
  - Inside:
      - docs/simd.md
      - docs/reproducibility.md
      - docs/compatibility.md
      - docs/architecture.md
  - Reference:
      - Python: python.md
      - C++ headers: cpp/files.html
