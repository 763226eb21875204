apiVersion: 1
providers:
  - name: hxtwin fleet
    type: file
    options:
      path: /hxtwin/fleet
  # Written by `hxtwin grafana` at each start.
  - name: hxtwin plants
    type: file
    folder: Plants
    options:
      path: /hxtwin/plants
