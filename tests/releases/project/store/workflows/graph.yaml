ref: store.graph
version: "1.0"
parameters:
  trouble: {type: string, required: true}
vars:
  round: 1
  letters: [a, b]
tasks:
  - name: first
    action: store.mark
    input: {label: first}
    next:
      - do: [each, loop, ask, blocked]
  - name: each
    action: store.mark
    with_items: "{{ letters }}"
    input: {label: "{{ item }}"}
    next:
      - do: last
  - name: loop
    action: store.mark
    input: {label: "round {{ round }}"}
    next:
      - when: "{{ round == 1 }}"
        publish:
          - round: "{{ round + 1 }}"
        do: loop
      - default: true
        do: last
  - name: ask
    when: "{{ parameters.trouble == 'ask' }}"
    action: core.ask
    input: {prompt: "Go on?"}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - middle: "{{ result().response.word }}"
        do: last
  - name: blocked
    when: "{{ parameters.trouble != 'ask' }}"
    action: store.obstacle
    input: {trouble: "{{ parameters.trouble }}"}
    next:
      - when: "{{ succeeded() }}"
        publish:
          - middle: "{{ result().data }}"
        do: last
  - name: last
    join: all
    action: store.mark
    input: {label: last}
output_map:
  items: ["{{ task.each.items[0].data }}", "{{ task.each.items[1].data }}"]
  rounds: "{{ round }}"
  steps: ["{{ task.first.data }}", "{{ middle }}", "{{ task.last.data }}"]
