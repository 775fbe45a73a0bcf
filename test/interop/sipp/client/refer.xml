<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Send a REFER in a standing dialog, and take its reports">
  <send retrans="500">
    <![CDATA[
      REFER [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: [peer]
      Call-ID: [call_id]
      CSeq: [sequence] REFER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";+g.poc.talkburst
      Refer-To: <[refer_to]>
      Content-Length: 0
    ]]>
  </send>
  <recv response="403" optional="true" next="over"/>
  <recv response="202"/>
  <label id="report"/>
  <recv request="NOTIFY">
    <action>
      <ereg regexp="active|terminated" search_in="hdr" header="Subscription-State:" check_it="true" assign_to="state"/>
      <strcmp variable="state" value="active" assign_to="difference"/>
      <test variable="difference" compare="equal" value="0" assign_to="more"/>
    </action>
  </recv>
  <!-- A step of its own for the jump would take the next NOTIFY for unexpected. -->
  <send test="more" next="report">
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
  <label id="over"/>
</scenario>
