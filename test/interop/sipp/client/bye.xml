<?xml version="1.0" encoding="UTF-8"?>
<scenario name="End a standing dialog">
  <send retrans="500">
    <![CDATA[
      BYE [target] SIP/2.0
      Via: SIP/2.0/[transport] [local_ip]:[local_port];branch=[branch];rport
      Max-Forwards: 70
      From: <sip:[user]@[domain]>;tag=[user]
      To: [peer]
      Call-ID: [call_id]
      CSeq: [sequence] BYE
      Content-Length: 0
    ]]>
  </send>
  <recv response="200"/>
</scenario>
