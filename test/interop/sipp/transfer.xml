<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Call the entire group as its dispatcher, hand the role over, and stay until hung up on">
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 1 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst;+g.poc.dispatcher
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      P-Asserted-Identity: <sip:[user]@[domain]>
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
      m=audio [media_port] RTP/AVP 0
      a=rtpmap:0 PCMU/8000
      m=application [floor_port] udp TBCP
      a=fmtp:TBCP queuing=1; tb_priority=1; timestamp=1
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="dispatch=entire-group.*isfocus.*g.poc.dispatcher" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="dispatch=entire-group" search_in="hdr" header="P-Asserted-Identity:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 1 ACK
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      REFER [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 2 REFER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst;+g.poc.dispatcher
      Accept-Contact: *;+g.poc.dispatcher;require;explicit
      Refer-To: <[successor]>
      Content-Length: 0
    ]]>
  </send>
  <recv response="202"/>
  <!-- NOTIFYs and the UPDATE of our role come at any moment, so SIPp's -aa must answer them. -->
  <recv request="BYE"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Content-Length: 0
    ]]>
  </send>
  <Reference variables="seen"/>
</scenario>
