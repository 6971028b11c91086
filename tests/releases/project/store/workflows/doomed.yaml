ref: store.doomed
version: "1.0"
tasks:
  - name: fail
    action: core.noop
    input: {exit_code: 3}
