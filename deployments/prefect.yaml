# The one definition of the deployments: `prefect deploy` and `fcrlab serve` both read it.
name: fcrlab

# The worker imports the installed package, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  common: &common
    parameters:
      home: "{{ $FCRLAB_HOME }}"
    paused: false  # or one that was paused would stay so without a word
    work_pool:
      name: fcrlab

deployments:
  - <<: *common
    name: yearly
    entrypoint: fcrlab.flows.nordic.yearly
    schedules:
      - cron: "0 6 3 1 *"
        timezone: Europe/Oslo

  - <<: *common
    name: refresh
    entrypoint: fcrlab.flows.nordic.refresh
    schedules:
      - cron: "0 7 * * *"
        timezone: Europe/Oslo

  - <<: *common
    name: sweep
    entrypoint: fcrlab.flows.nordic.sweep

  - <<: *common
    name: belgium
    entrypoint: fcrlab.flows.belgium.belgium

  - <<: *common
    name: ercot
    entrypoint: fcrlab.flows.ercot.ercot
