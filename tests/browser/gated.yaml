ref: gated.graph
version: "1"
tasks:
  - name: first
    action: gate
    next:
      - when: "{{ succeeded() }}"
        do: [second]
      - when: "{{ failed() }}"
        do: [tidy]
  - name: second
    action: gate
  - name: tidy
    action: gate
