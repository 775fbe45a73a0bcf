<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Be invited in a standing dialog, ring and accept">
  <recv request="INVITE"/>
  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";+g.poc.talkburst
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";+g.poc.talkburst
      Require: timer
      Session-Expires: 1800;refresher=uas
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [speech_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1[floor_options]
    ]]>
  </send>
  <recv request="ACK"/>
</scenario>
