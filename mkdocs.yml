# The manual as a site, which Zensical builds: make docs
site_name: tradeday
site_description: What would this asset really have earned, bidding before the prices were known?
strict: true
use_directory_urls: false
exclude_docs: /_generate/

theme:
  # The reader's own fonts, so that a page asks no other host for anything.
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

markdown_extensions:
  - docs._generate:Generated
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            preload_modules: [agents, markets, scenarios, sim]
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - index.md
      - first-backtest.md
      - glossary.md
  - How to:
      - choose-a-strategy.md
      - size-a-battery.md
      - rank-nodes.md
      - sites.md
      - warranties-and-contracts.md
      - pro-forma.md
      - bid-tomorrow.md
      - check-a-statement.md
      - try-a-market-rule.md
      - writing-a-strategy.md
      - train-a-policy.md
      - add-an-asset.md
  - Reference:
      - price-data.md
      - series-files.md
      - scenarios.md
      - rule-sets.md
      - results.md
      - sweeps.md
      - work-limits.md
      - commands.md
      - keys.md
      - api.md
  - Models:
      - market-rules.md
      - ancillary-services.md
      - strategies.md
      - forecasters.md
      - battery-bidding.md
      - robust-throughput.md
      - valuation.md
      - wear.md
      - chp.md
      - iso.md
      - grids.md
      - fleet.md
      - dso.md
  - Evidence and design:
      - validation.md
      - real-fleet.md
      - testing.md
      - performance.md
      - architecture.md
