ref: demo.audit_package
label: Audit a package
description: Measure a package's largest modules while polling a scanner, then give a verdict.
version: "1.0"

parameters:
  package: {type: string, default: asyncio, description: A package of the standard library}
  max_lines: {type: integer, default: 1000, minimum: 1, description: How long a module may be}

vars:
  poll: 1

tasks:
  - name: choose
    action: demo.largest_modules
    input: {package: "{{ parameters.package }}", count: 6}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - modules: "{{ result().modules }}"
        do: [measure, scan]

  - name: measure
    action: demo.measure_module
    with_items: "{{ modules }}"
    concurrency: 2
    input: {module: "{{ item }}"}
    retry: {count: 2, delay: 1}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - lines: "{{ result().items[0].lines }}"
        do: judge

  - name: scan
    action: demo.poll_scan
    input: {poll: "{{ poll }}"}
    timeout: 30
    next:
      - when: "{{ succeeded() and result().finished }}"
        do: judge
        __chart_meta__: {label: finished}
      - when: "{{ succeeded() and not result().finished }}"
        publish:
          - poll: "{{ poll + 1 }}"
        do: wait
        __chart_meta__: {label: not yet}

  - name: wait
    action: core.sleep
    input: {seconds: 2}
    on_complete: scan

  - name: judge
    join: all
    action: core.echo
    input: {message: "{{ modules[0] }} has {{ lines }} lines"}
    next:
      - when: "{{ lines > parameters.max_lines }}"
        do: flag
        __chart_meta__: {label: too long}
      - default: true
        do: approve

  - name: flag
    action: core.echo
    input: {message: "Split {{ modules[0] }}"}

  - name: approve
    action: core.noop

output_map:
  verdict: "{{ 'flagged' if 'flag' in task else 'approved' }}"
  finding: "{{ task.judge.message }}"
  polls: "{{ poll }}"
