<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Register, call a group, refresh the session and leave">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[domain] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 1 REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
      Expires: 600
      Content-Length: 0
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[domain] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 2 REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
      Expires: 600
      [authentication]
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="expires=600" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send retrans="500">
    <![CDATA[
      INVITE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 3 INVITE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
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
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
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
  <recv response="180" optional="true"/>
  <recv response="200" rrs="true">
    <action>
      <ereg regexp="session=(prearranged|chat).*isfocus" search_in="hdr" header="Contact:" check_it="true" assign_to="seen"/>
      <ereg regexp="1800;refresher=uac" search_in="hdr" header="Session-Expires:" check_it="true" assign_to="seen"/>
      <ereg regexp="timer" search_in="hdr" header="Require:" check_it="true" assign_to="seen"/>
      <ereg regexp="m=audio [1-9][0-9]* RTP/AVP 0" search_in="body" check_it="true" assign_to="seen"/>
      <ereg regexp="m=application [1-9][0-9]* udp TBCP" search_in="body" check_it="true" assign_to="seen"/>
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
      CSeq: 4 ACK
      Content-Length: 0
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      UPDATE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 5 UPDATE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
      Supported: timer
      Session-Expires: 1800;refresher=uac
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <send retrans="500">
    <![CDATA[
      BYE [next_url] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      [last_To:]
      Call-ID: [call_id]
      CSeq: 6 BYE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
  <Reference variables="seen"/>
</scenario>
