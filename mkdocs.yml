site_name: tangency
site_description: Rigid-body simulation with hard contact, exact friction and exact derivatives
copyright: MIT licence, © the tangency authors
use_directory_urls: false  # so that the pages also open from a folder

theme:
  name: material
  font: false  # the system's own, since the theme's would come from the network
  features: [content.code.copy, navigation.indexes, navigation.sections, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/drop.md
      - tutorial/robot.md
      - tutorial/gradients.md
      - tutorial/planning.md
      - mujoco.md
  - Manual:
      - conventions.md
      - simulation.md
      - shapes.md
      - ground.md
      - joints.md
      - robots.md
      - gradients.md
      - control.md
      - frameworks.md
      - arms.md
      - planning.md
      - assembly.md
      - pushing.md
      - collision.md
      - viewing.md
      - files.md
      - command.md
      - troubleshooting.md
      - glossary.md
  - Background:
      - performance.md
      - method.md
      - method-geometry.md
      - method-planning.md
      - papers.md
      - architecture.md
  - Reference:
      - reference/index.md
      - geometry: reference/geometry.md
      - simulator: reference/simulator.md
      - simulator.control: reference/control.md
      - simulator.torch: reference/torch.md
      - simulator.jax: reference/jax.md
      - simulator.gym: reference/gym.md
      - simulator.cluster: reference/cluster.md
      - planning: reference/planning.md
      - viewer: reference/viewer.md
      - scenes: reference/scenes.md
      - tangency: reference/tangency.md

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/reference/hooks.py]
exclude_docs: |
  *.py
  __pycache__/

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # Anchors keep their accents, as they do where a repository is shown.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/reference/hooks.py]
            docstring_options: {returns_multiple_items: false}
            filters: ["!^_", "^__(call|getitem|len)__$"]
            members_order: source
            group_by_category: false
            show_root_heading: true
            show_root_full_path: false
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            show_attribute_values: false
            show_bases: false  # most are private
            show_source: false
            line_length: 80
