<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.3.3.2 step 9: a dispatcher calls, and the server has no UPDATE">
  <recv request="INVITE">
    <action>
      {{check-invite}}
      <ereg search_in="msg" regexp="^INVITE sip:crew@poc\.test[^ ]*;dispatch=entire-group[; ]" check_it="true" assign_to="seen"/>
      {{as-dispatcher}}
      {{plain-wishes}}
      {{check-speech}}
      {{check-mbcp}}
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      {{echo}}
      [last_To:];tag=focus
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      Content-Length: 0
    ]]>
  </send>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst;+g.poc.dispatcher
      Allow: INVITE, ACK, CANCEL, BYE
      {{sdp}}
    ]]>
  </send>
  <recv request="ACK"/>
  <!-- 6.1.4.1: so the hold is a re-INVITE. -->
  <recv request="INVITE">
    <action>
      <ereg search_in="msg" regexp="^INVITE sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
      {{as-dispatcher}}
      <ereg search_in="body" regexp="m=audio.*a=sendonly.*m=application" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:]
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst;+g.poc.dispatcher
      {{sdp-of-hold}}
    ]]>
  </send>
  <recv request="ACK"/>
  <recv request="BYE">
    <action>
      <ereg search_in="msg" regexp="^BYE sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:]
      Content-Length: 0
    ]]>
  </send>
  <Reference variables="seen"/>
</scenario>
