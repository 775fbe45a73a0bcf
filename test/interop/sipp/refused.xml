<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Call a group and be refused">
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 3 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst[tags]
      Accept-Contact: *;[feature];require;explicit
      Supported: timer
      Session-Expires: 1800
      User-Agent: PoC-client/OMA2.1 SIPp
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="401" auth="true"/>
  <send>
    <![CDATA[
      ACK [target] SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 3 ACK
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 4 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst[tags]
      Accept-Contact: *;[feature];require;explicit
      Supported: timer
      Session-Expires: 1800
      User-Agent: PoC-client/OMA2.1 SIPp
      [authentication]
      Content-Type: application/sdp
      Content-Length: [len]

      v=0
      o=- 1 1 IN IP4 [local_ip]
      s=-
      c=IN IP4 [local_ip]
      t=0 0
      m=audio [media_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="403" optional="true" next="refused"/>
  <recv response="486" optional="true" next="refused"/>
  <recv response="404"/>
  <label id="refused"/>
  <send>
    <![CDATA[
      ACK [target] SIP/2.0
      [last_Via:]
      Max-Forwards: 70
      [last_From:]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 4 ACK
      Content-Length: 0
    ]]>
  </send>
</scenario>
