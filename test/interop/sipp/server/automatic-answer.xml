<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.1.2: a 200, and no ringing">
  {{invite}}
  <recv response="200" response_txn="invite" rrs="true">
    <action>
      {{check-answer}}
    </action>
  </recv>
  {{acknowledge-and-release}}
  <Reference variables="seen"/>
</scenario>
