# Both links are TCP clients, so they open no port. (Yamcs's UDP links bind every interface.)
dataLinks:
  - name: frames
    class: TcpTmFrameLink
    host: 127.0.0.1
    port: ${hycube.framePort}
    frameType: TM
    spacecraftId: ${hycube.spacecraft}
    frameLength: ${hycube.frameLength}
    errorDetection: CRC16
    virtualChannels:
      - &channel
        vcId: 0
        service: PACKET
        stream: tm_realtime
        packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
        # The packets have no time of their own, so Yamcs stamps their arrival. Its archive keeps
        # one packet for each millisecond and count: the first four octets make the count differ.
        packetPreprocessorArgs: &stamps
          timestampOffset: -1
          seqCountOffset: 0
      - {<<: *channel, vcId: 1}
      - {<<: *channel, vcId: 2}
      - {<<: *channel, vcId: 3}
      - {<<: *channel, vcId: 4}
      - {<<: *channel, vcId: 5}
      - {<<: *channel, vcId: 6}
      - {<<: *channel, vcId: 7}

  - name: packets
    class: org.yamcs.tctm.TcpTmDataLink
    host: 127.0.0.1
    port: ${hycube.packetPort}
    stream: tm_realtime
    packetInputStreamClassName: org.yamcs.tctm.CcsdsPacketInputStream
    packetInputStreamArgs:
      # The default, 1500, would refuse many of hycube's packets.
      maxPacketLength: 65542
    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    packetPreprocessorArgs: *stamps

mdb:
  - type: xtce
    args:
      file: etc/hycube.xml

streamConfig:
  tm:
    - name: tm_realtime
      rootContainer: /hycube/CCSDSPacket
      processor: realtime
  event:
    - events_realtime

services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.archive.EventRecorder
  - class: org.yamcs.ProcessorCreatorService
    args:
      name: realtime
      type: realtime
