<?xml version="1.0" encoding="UTF-8"?>
<scenario name="An Instant Personal Alert comes">
  <send>
    <![CDATA[
      MESSAGE sip:ann@[remote_ip]:[remote_port] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:bo@poc.test>;tag=bo
      To: <sip:ann@poc.test>
      Call-ID: [call_id]
      CSeq: 1 MESSAGE
      P-Asserted-Identity: "Bo" <sip:bo@poc.test>
      Accept-Contact: *;+g.poc.talkburst;require;explicit
      Content-Length: 0
    ]]>
  </send>
  <recv response="200">
    <action>
      <ereg search_in="hdr" header="Server:" start_line="true" regexp="^ *PoC-client/OMA2\.1( |$)" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
