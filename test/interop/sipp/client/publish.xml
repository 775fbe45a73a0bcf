<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Publish the service settings">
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
      Content-Type: application/poc-settings+xml
      Content-Length: [len]

      <?xml version="1.0" encoding="UTF-8"?>
      <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="[instance]">
      <am-settings><answer-mode>[answer_mode]</answer-mode></am-settings>
      </entity>
      </poc-settings>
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
      [authentication]
      Content-Type: application/poc-settings+xml
      Content-Length: [len]

      <?xml version="1.0" encoding="UTF-8"?>
      <poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings">
      <entity id="[instance]">
      <am-settings><answer-mode>[answer_mode]</answer-mode></am-settings>
      </entity>
      </poc-settings>
    ]]>
  </send>
  <recv response="500" optional="true" next="answered"/>
  <recv response="200"/>
  <label id="answered"/>
</scenario>
