<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.3.2: set up, call by REFER, leave, be rung by re-INVITE, and release">
  <!-- 6.1.3.2.1. -->
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="From:" start_line="true" regexp=".*" check_it="true" assign_to="client"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="sip:[^&gt;]*" check_it="true" assign_to="target"/>
      <ereg search_in="msg" regexp="^INVITE sip:poc-factory@poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      {{check-invite}}
      {{plain-wishes}}
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="^ *application/sdp$" check_it="true" assign_to="seen"/>
      {{check-speech}}
      {{check-mbcp}}
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Contact: <sip:standing@[local_ip]:[local_port]>;isfocus;+g.poc.talkburst
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, REFER, NOTIFY
      Require: timer
      Session-Expires: 1800;refresher=uac
      {{sdp}}
    ]]>
  </send>
  <recv request="ACK">
    <action>
      <ereg search_in="msg" regexp="^ACK sip:standing@127\.0\.0\.1:[0-9]+ SIP/2.0" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <!-- 6.1.3.2.3. The test sends the Connect. -->
  <recv request="REFER">
    <action>
      <ereg search_in="msg" regexp="^REFER sip:standing@127\.0\.0\.1:[0-9]+ SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Refer-To:" start_line="true" regexp="^ *&lt;sip:crew@poc\.test;session=prearranged&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst(;|$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true" regexp="^ *&quot;?Ann&quot;? &lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 202 Accepted
      {{echo}}
      [last_To:]
      Contact: <sip:standing@[local_ip]:[local_port]>;isfocus;+g.poc.talkburst
      Content-Length: 0
    ]]>
  </send>
  <send>
    <![CDATA[
      NOTIFY [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:poc-factory@poc.test>;tag=focus
      To:[$client]
      Call-ID: [call_id]
      CSeq: 1 NOTIFY
      Contact: <sip:standing@[local_ip]:[local_port]>;isfocus;+g.poc.talkburst
      Event: refer
      Subscription-State: active;expires=60
      Content-Type: message/sipfrag
      Content-Length: [len]

      SIP/2.0 180 Ringing
    ]]>
  </send>
  <recv response="200"/>
  <send>
    <![CDATA[
      NOTIFY [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:poc-factory@poc.test>;tag=focus
      To:[$client]
      Call-ID: [call_id]
      CSeq: 2 NOTIFY
      Contact: <sip:standing@[local_ip]:[local_port]>;isfocus;+g.poc.talkburst
      Event: refer
      Subscription-State: terminated;reason=noresource
      Content-Type: message/sipfrag
      Content-Length: [len]

      SIP/2.0 200 OK
    ]]>
  </send>
  <recv response="200"/>
  <!-- 6.1.6.2. -->
  <recv request="REFER">
    <action>
      <ereg search_in="msg" regexp="^REFER sip:standing@127\.0\.0\.1:[0-9]+ SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Refer-To:" start_line="true" regexp="^ *&lt;sip:s0@poc\.test;method=BYE&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Refer-Sub:" start_line="true" regexp="^ *false$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 202 Accepted
      {{echo}}
      [last_To:]
      Refer-Sub: false
      Content-Length: 0
    ]]>
  </send>
  <!-- 6.2.1.1 note 3: a re-INVITE rings, though the client is set to answer automatically. -->
  <send>
    <![CDATA[
      INVITE [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:poc-factory@poc.test>;tag=focus
      To:[$client]
      Call-ID: [call_id]
      CSeq: 3 INVITE
      Contact: <sip:s1@[local_ip]:[local_port];session=prearranged[dispatch]>;isfocus;+g.poc.talkburst
      P-Asserted-Identity: "Crew" <sip:crew@poc.test;session=prearranged>
      Referred-By: "Bo" <sip:bo@poc.test>
      Allow: INVITE, ACK, CANCEL, BYE, UPDATE, REFER, NOTIFY
      Supported: timer
      Session-Expires: 1800
      {{sdp}}
    ]]>
  </send>
  <recv response="100" optional="true"/>
  <recv response="180">
    <action>
      {{check-response}}
    </action>
  </recv>
  <recv response="200">
    <action>
      {{check-answer}}
    </action>
  </recv>
  <send>
    <![CDATA[
      ACK [$target] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      Max-Forwards: 70
      From: <sip:poc-factory@poc.test>;tag=focus
      To:[$client]
      Call-ID: [call_id]
      CSeq: 3 ACK
      Content-Length: 0
    ]]>
  </send>
  <!-- 6.1.3.2.5 step 3. -->
  <recv request="BYE">
    <action>
      <ereg search_in="msg" regexp="^BYE sip:standing@127\.0\.0\.1:[0-9]+ SIP/2.0" check_it="true" assign_to="seen"/>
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
