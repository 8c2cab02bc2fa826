site_name: fcrlab
site_description: What a battery earns in reserve markets, and which battery to build
strict: true
theme:
  name: readthedocs
  highlightjs: false  # it would be loaded from another site
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/fcr-n-revenue.md
      - tutorials/investment-case.md
  - Guides:
      - guides/get-prices.md
      - guides/sweep.md
      - guides/appraise.md
      - guides/report.md
      - guides/app.md
      - guides/query.md
      - guides/python.md
      - guides/offers.md
      - guides/schedule.md
      - guides/cluster.md
      - guides/maintain-store.md
      - guides/prequalification.md
      - guides/belgium.md
      - guides/ercot.md
  - Explanation:
      - explanation/markets.md
      - explanation/battery.md
      - explanation/dispatch.md
      - explanation/price-outlook.md
      - explanation/investment.md
      - explanation/prequalification.md
      - explanation/belgium.md
      - explanation/ercot.md
      - explanation/validation.md
  - Reference:
      - reference/glossary.md
      - reference/options.md
      - reference/tables.md
      - python.md
      - reference/input-files.md
      - reference/price-files.md
      - reference/outlook-file.md
      - reference/nordic-details.md
      - reference/appraisal-details.md
      - reference/store.md
      - reference/prequalification.md
      - reference/belgium.md
      - reference/ercot.md
      - reference/benchmarks.md
  - For developers: architecture.md
