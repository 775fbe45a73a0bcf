<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.2.1.1 step 2, and step 1 of both answer modes: a refusal without ringing">
  {{invite}}
  <recv response="{{status}}" response_txn="invite">
    <action>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  {{acknowledge-refusal}}
  <Reference variables="seen"/>
</scenario>
