<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.1.3 step 10: a 180, and then a refusal">
  {{invite}}
  <recv response="180" response_txn="invite">
    <action>
      {{check-response}}
    </action>
  </recv>
  <recv response="{{status}}" response_txn="invite"/>
  {{acknowledge-refusal}}
  <Reference variables="seen"/>
</scenario>
