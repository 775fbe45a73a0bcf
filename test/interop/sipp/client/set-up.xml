<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Set up a dialog, and leave it standing">
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";+g.poc.talkburst
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, NOTIFY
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
      m=audio [speech_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1[floor_options]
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
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 2 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";+g.poc.talkburst
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, NOTIFY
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
      m=audio [speech_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1[floor_options]
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="200" rrs="true"/>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 2 ACK
      Content-Length: 0
    ]]>
  </send>
</scenario>
