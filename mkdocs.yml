site_name: fermicirc
site_description: Fermionic lattice models as short, verified Qiskit circuits
# Pages are files, so that the site also opens from a folder without a server.
use_directory_urls: false
hooks: [docs/generated_pages.py]
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false
  palette: { primary: blue grey, accent: deep orange }
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - first-simulation.md
      - how-to/mitigation.md
  - How to:
      - encodings.md
      - how-to/spin-charge.md
      - how-to/variational.md
      - how-to/greens-function.md
      - how-to/laser-pulse.md
      - how-to/long-chain.md
      - how-to/large-lattice.md
      - how-to/disorder.md
      - how-to/diagonalization.md
      - how-to/another-machine.md
      - how-to/other-libraries.md
      - how-to/tapering.md
  - Guide:
      - models.md
      - molecules.md
      - files.md
      - run-record.md
      - states.md
      - ground-energy.md
      - evolutions.md
      - responses.md
      - fitting.md
      - simulation.md
      - devices.md
      - experiments.md
  - Explanations:
      - conventions.md
      - explanation/swap-network.md
      - explanation/synthesis.md
      - explanation/reading-gates.md
      - explanation/mitigation.md
      - paper.md
  - Reference:
      - reference.md
      - api.md
      - changelog.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/gates.md
      - benchmarks/other-tools.md
      - benchmarks/devices.md
      - benchmarks/accuracy.md
      - benchmarks/fitting.md
      - benchmarks/noise.md
      - benchmarks/mitigation.md
      - benchmarks/simulation.md
      - benchmarks/large.md
      - benchmarks/speed.md
  - Development:
      - contributing.md
      - architecture.md
