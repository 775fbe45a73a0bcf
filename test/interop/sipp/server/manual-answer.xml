<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.1.3: a 180, and a 200 when the user accepts">
  {{invite}}
  <recv response="180" response_txn="invite">
    <action>
      {{check-response}}
    </action>
  </recv>
  <recv response="200" response_txn="invite" rrs="true">
    <action>
      {{check-answer}}
    </action>
  </recv>
  {{acknowledge-and-release}}
  <Reference variables="seen"/>
</scenario>
