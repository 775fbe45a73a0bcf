<?xml version="1.0" encoding="UTF-8"?>
<scenario name="A plain call is refused with a warning (5.6)">
  <recv request="INVITE">
    <action>
      {{check-invite}}
      <ereg search_in="msg" regexp="^INVITE sip:crew@poc\.test(;session=prearranged)? SIP/2.0" check_it="true" assign_to="seen"/>
      {{plain-wishes}}
      {{as-member}}
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="^ *application/sdp$" check_it="true" assign_to="seen"/>
      {{check-speech}}
      {{check-mbcp}}
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 486 Busy Here
      {{echo}}
      [last_To:];tag=focus
      Warning: 399 poc.test "102 Too many participants"
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:crew@poc\.test" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
