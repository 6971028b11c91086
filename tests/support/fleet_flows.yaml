ref: engines.graph_pair
version: "1"
parameters:
  folder: {type: string, required: true}
  how: {type: string, required: true}
tasks:
  - name: first
    action: engines.first
    input:
      folder: "{{ parameters.folder }}"
    next:
      - when: "{{ succeeded() }}"
        do: [second]
  - name: second
    action: engines.second
    input:
      folder: "{{ parameters.folder }}"
      how: "{{ parameters.how }}"
    next:
      - when: "{{ succeeded() }}"
        publish:
          - answer: "{{ result().data }}"
output_map:
  answer: "{{ workflow.answer }}"
