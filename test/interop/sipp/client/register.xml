<?xml version="1.0" encoding="UTF-8"?>
<scenario name="Register one flow (RFC 5626)">
  <send retrans="500">
    <![CDATA[
      REGISTER sip:[domain] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 1 REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";reg-id=1[tags]
      Supported: outbound, path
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
      From: <sip:[user]@[domain]>;tag=[user]
      To: <sip:[user]@[domain]>
      Call-ID: [call_id]
      CSeq: 2 REGISTER
      Contact: <sip:[user]@[local_ip]:[local_port];transport=[transport]>;+sip.instance="<[instance]>";reg-id=1[tags]
      Supported: outbound, path
      Expires: 600
      [authentication]
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
