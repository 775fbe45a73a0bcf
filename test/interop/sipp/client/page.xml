<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Send an alert or an advertisement">
  <send retrans="500">
    <![CDATA[
      MESSAGE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 1 MESSAGE
      Accept-Contact: *;[feature];require;explicit
      Content-Type: [type]
      Content-Length: [len]

      [content]
    ]]>
  </send>
  <recv response="401" auth="true"/>
  <send retrans="500">
    <![CDATA[
      MESSAGE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <[target]>
      Call-ID: [call_id]
      CSeq: 2 MESSAGE
      Accept-Contact: *;[feature];require;explicit
      [authentication]
      Content-Type: [type]
      Content-Length: [len]

      [content]
    ]]>
  </send>
  <recv response="202" optional="true" next="answered"/>
  <recv response="200"/>
  <label id="answered"/>
</scenario>
