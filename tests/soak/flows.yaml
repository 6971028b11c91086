ref: soak.graph
version: "1"
parameters:
  tag: {type: string, required: true}
vars:
  numbers: [2, 3, 4]
tasks:
  - name: begin
    action: soak.unit
    input: {tag: "{{ parameters.tag }}", n: 0}
    next:
      - when: "{{ succeeded() }}"
        do: [single, many]
  - name: single
    action: soak.double
    input: {n: 3}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - doubled: "{{ result().data }}"
        do: [finish]
  - name: many
    action: soak.unit
    with_items: "{{ workflow.numbers }}"
    concurrency: 2
    input: {tag: "{{ parameters.tag }}", n: "{{ item }}"}
    next:
      - when: "{{ succeeded() }}"
        do: [finish]
  - name: finish
    action: soak.unit
    join: 2
    input: {tag: "{{ parameters.tag }}", n: "{{ workflow.doubled }}"}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - last: "{{ result().data }}"
output_map:
  last: "{{ workflow.last }}"
