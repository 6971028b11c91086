ref: store.secret_graph
version: "1.0"
parameters:
  token: {type: string, required: true, secret: true}
  pin: {type: integer, required: true, secret: true}
tasks:
  - name: header
    action: core.echo
    input: {message: "Bearer {{ parameters.token }}"}
    next:
      - publish:
          - header: "{{ result().message }}"
        do: ask
  - name: ask
    action: core.ask
    input: {prompt: "Go on?"}
    next:
      - do: use
  - name: use
    action: store.authorise
    input: {header: "{{ header }}", pin: "{{ parameters.pin }}"}
output_map:
  authorised: "{{ task.use.data }}"
