ref: ops.deploy
version: "1"
description: Build, test and roll out, or roll back if the canary fails.
tasks:
  - name: build
    action: ops.run
    input: {what: build}
    next:
      - do: [unit_tests, scan_image, migrate]
  - name: unit_tests
    action: ops.run
    with_items: "{{ ['api', 'web', 'jobs'] }}"
    input: {what: "{{ item }}"}
    next:
      - do: [canary]
  - name: scan_image
    action: ops.run
    input: {what: scan}
    next:
      - do: [canary]
  - name: migrate
    action: ops.run
    input: {what: migrate}
    next:
      - do: [canary]
  - name: canary
    action: ops.run
    join: 3
    input: {what: canary}
    next:
      - when: "{{ succeeded() }}"
        do: [roll_out]
      - when: "{{ failed() }}"
        do: [roll_back]
  - name: roll_out
    action: ops.run
    input: {what: roll out}
    next:
      - do: [announce]
  - name: roll_back
    action: ops.run
    input: {what: roll back}
    next:
      - do: [announce]
  - name: announce
    action: ops.run
    input: {what: announce}
