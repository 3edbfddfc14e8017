# Yamcs's defaults listen on every interface, and this server has no passwords: keep the address.
services:
  - class: org.yamcs.http.HttpServer
    args:
      address: 127.0.0.1
      port: ${hycube.httpPort}

serverId: hycube-example
dataDir: data
instances:
  - hycube
