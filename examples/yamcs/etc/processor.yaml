realtime:
  services:
    - class: org.yamcs.StreamTmPacketProvider
  config:
    subscribeAll: true
