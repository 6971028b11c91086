ref: crashing.flow
version: 1
parameters: {folder: {default: ""}}
vars: {n: 0}
tasks:
  start: {action: core.noop, on_success: fork}
  fork: {action: core.noop, next: [{do: [one, many]}]}
  one:
    action: crashing.die_once
    input: {marker: "{{ parameters.folder + '/' + string(n) if parameters.folder else null }}"}
    on_success: meet
  many: {action: core.noop, with_items: [1, 2], on_success: meet}
  meet:
    action: core.noop
    join: 2
    next:
      - publish: [{n: "{{ n + 1 }}"}]
      - {when: n < 2, do: fork}
output_map: {passes: "{{ n }}"}
