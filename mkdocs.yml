site_name: xbiomech
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
            docstring_section_style: list
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
nav:
  - Start:
      - Overview: index.md
      - study/first-study.md
      - data-model.md
      - coming-from.md
      - datasets.md
  - Tutorials:
      - Outlier cycles: tutorials/outliers.md
      - Drift within the cycle: tutorials/detrending.md
      - Comparing angle–angle plots: tutorials/ci2.md
      - False peaks of variability: tutorials/ellipse-area.md
      - Variability from velocities: tutorials/velocity-ellipse.md
  - Recipes:
      - recipes/arrays.md
      - recipes/emg.md
      - recipes/injured-side.md
      - recipes/turning.md
      - recipes/other-software.md
      - recipes/checks.md
  - Files and figures:
      - readers.md
      - formats.md
      - archive.md
      - plot.md
      - report.md
  - Preparation:
      - prepare/cleaning.md
      - prepare/heading.md
      - prepare/angles.md
      - prepare/events.md
      - prepare/cycles.md
      - prepare/strides.md
  - Analysis:
      - analysis/measures.md
      - analysis/outliers.md
      - analysis/trends.md
      - analysis/ellipses.md
      - analysis/ci2.md
      - analysis/variability.md
      - analysis/patterns.md
      - analysis/registration.md
      - analysis/inference.md
      - analysis/serial.md
      - analysis/models.md
      - analysis/power.md
      - analysis/reliability.md
      - analysis/equivalence.md
  - Studies:
      - study/init.md
      - study/study-file.md
      - study/recordings.md
      - study/checks.md
      - study/analyses.md
      - study/results.md
      - study/large-studies.md
  - Validation:
      - validation/index.md
      - validation/angles.md
      - validation/events.md
      - validation/checks.md
      - validation/outliers.md
      - validation/ellipses.md
      - validation/patterns.md
      - validation/registration.md
      - validation/inference.md
      - validation/serial.md
      - validation/variability.md
      - validation/models.md
      - validation/planning.md
  - Reference:
      - glossary.md
      - references.md
      - api.md
      - upgrading.md
      - benchmarks.md
      - architecture.md
