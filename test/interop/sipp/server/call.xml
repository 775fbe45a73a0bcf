<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.3.3.2: a call with all that a user can ask for, its refresh, a hold and its end">
  <recv request="INVITE">
    <action>
      {{check-invite}}
      <!-- 6.1.3.1, an INVITE: steps 4 to 7. -->
      <ereg search_in="hdr" header="Resource-Priority:" start_line="true" regexp="^ *wps\.2$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="^ *multipart/mixed" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="Content-Type: image/png" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="Content-Disposition: icon; ?handling=optional" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Subject:" start_line="true" regexp="^ *Fire in hall 3$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Alert-Info:" start_line="true" regexp="^ *&lt;http://poc\.test/siren\.wav&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Call-Info:" start_line="true" regexp="^ *&lt;http://poc\.test/ann\.png&gt;;purpose=icon$" check_it="true" assign_to="seen"/>
      <!-- 6.1.3.3.2 steps 2, 4 and 6. -->
      <ereg search_in="msg" regexp="^INVITE sip:crew@poc\.test(;session=prearranged)? SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Priv-Answer-Mode:" start_line="true" regexp="^ *Auto$" check_it="true" assign_to="seen"/>
      <ereg search_in="msg" regexp="[[:cntrl:]](Answer-Mode|Privacy):" check_it_inverse="true" assign_to="seen"/>
      {{as-member}}
      {{check-speech}}
      {{check-mbcp}}
      <!-- 6.1.3.1a step 4, at the session level. -->
      <ereg search_in="body" regexp="a=poc-qoe:government-use[[:cntrl:]].*m=audio" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 100 Trying
      {{echo}}
      [last_To:]
      Content-Length: 0
    ]]>
  </send>
  <send>
    <![CDATA[
      SIP/2.0 180 Ringing
      {{echo}}
      [last_To:];tag=focus
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      P-Asserted-Identity: "Crew" <sip:crew@poc.test;session=prearranged>
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, REFER, NOTIFY
      Content-Length: 0
    ]]>
  </send>
  <!-- The interval is far below the least of RFC 4028, so that the refresh comes soon. -->
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      P-Asserted-Identity: "Crew" <sip:crew@poc.test;session=prearranged>
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, REFER, NOTIFY
      P-Answer-State: Unconfirmed
      Warning: 399 poc.test "103 Too many group members"
      Require: timer
      Session-Expires: 6;refresher=uac
      {{sdp}}
    ]]>
  </send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
      <!-- 5.8. -->
      <ereg search_in="hdr" header="Resource-Priority:" start_line="true" regexp="^ *wps\.2$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <!-- 6.1.4.5: by UPDATE, since the Allow has it. An answer without Session-Expires ends the refreshing. -->
  <recv request="UPDATE">
    <action>
      <ereg search_in="msg" regexp="^UPDATE sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Session-Expires:" start_line="true" regexp="^ *[0-9]+;refresher=uac$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Supported:" start_line="true" regexp="timer" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:]
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      Content-Length: 0
    ]]>
  </send>
  <!-- 6.1.4.2, and 6.1.3.1a note 5. -->
  <recv request="UPDATE">
    <action>
      <ereg search_in="msg" regexp="^UPDATE sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
      {{check-speech}}
      {{check-mbcp}}
      <ereg search_in="body" regexp="m=audio.*a=sendonly.*m=application" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:]
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      {{sdp-of-hold}}
    ]]>
  </send>
  <!-- 6.1.4.3. -->
  <recv request="UPDATE">
    <action>
      {{check-speech}}
      {{check-mbcp}}
      <ereg search_in="msg" regexp="a=(sendonly|recvonly|inactive)" check_it_inverse="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:]
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      {{sdp}}
    ]]>
  </send>
  <!-- 6.1.6.1. -->
  <recv request="BYE">
    <action>
      <ereg search_in="msg" regexp="^BYE sip:s1@127\.0\.0\.1:[0-9]+;session=prearranged" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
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
