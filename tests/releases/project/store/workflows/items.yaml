ref: store.items
version: "1.0"
parameters:
  numbers: {type: array, required: true}
tasks:
  - name: each
    action: store.square
    with_items: "{{ parameters.numbers }}"
    concurrency: 2
    input: {number: "{{ item }}"}
  - name: nap
    action: core.sleep
    input: {seconds: 3600}
output_map:
  ends: ["{{ task.each.items[0].data }}", "{{ task.each.items[4].data }}"]
