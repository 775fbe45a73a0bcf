<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Refresh the service settings by their entity tag">
  <send retrans="500">
    <![CDATA[
      PUBLISH sip:[user]@[domain] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 1 PUBLISH
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Event: poc-settings
      Expires: 600
      SIP-If-Match: [entity_tag]
      Content-Length: 0
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      PUBLISH sip:[user]@[domain] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 2 PUBLISH
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Event: poc-settings
      Expires: 600
      SIP-If-Match: [entity_tag]
      [authentication]
      Content-Length: 0
    ]]>
  </send>
  <recv response="412" optional="true" next="answered"/>
  <recv response="200"/>
  <label id="answered"/>
</scenario>
