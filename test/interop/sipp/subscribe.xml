<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Subscribe to the conference state through a SIP core, until the session ends">
  <send retrans="500">
    <![CDATA[
      SUBSCRIBE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[pid]-[call_number]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 1 SUBSCRIBE
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+g.poc.talkburst
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      P-Asserted-Identity: <sip:[user]@[domain]>
      Event: conference
      Accept: application/conference-info+xml
      Expires: 600
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg regexp="600" search_in="hdr" header="Expires:" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <label id="waiting"/>
  <recv request="NOTIFY" next="last" test="over">
    <action>
      <ereg regexp="conference" search_in="hdr" header="Event:" check_it="true" assign_to="seen"/>
      <ereg regexp="terminated" search_in="hdr" header="Subscription-State:" assign_to="over"/>
    </action>
  </recv>
  <send next="waiting">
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
  <label id="last"/>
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
