<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.11: an anonymous call with TBCP, which requires manual answer and is cancelled">
  <recv request="INVITE">
    <action>
      <ereg search_in="hdr" header="CSeq:" start_line="true" regexp="[0-9]+" check_it="true" assign_to="sequence"/>
      <!-- 6.1.3.3.2 steps 7 and 8, and 5.2. -->
      <ereg search_in="hdr" header="Answer-Mode:" start_line="true" regexp="^ *Manual;Require$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Privacy:" start_line="true" regexp="^ *id$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="From:" start_line="true" regexp="&lt;sip:anonymous@anonymous\.invalid&gt;" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true" regexp="&lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="msg" regexp="Priv-Answer-Mode" check_it_inverse="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true" regexp="^ *\*;\+g\.poc\.talkburst;(require;explicit|explicit;require)$" check_it="true" assign_to="seen"/>
      {{check-speech}}
      {{check-tbcp}}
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
  <!-- RFC 3261 9.1. -->
  <recv request="CANCEL">
    <action>
      <ereg search_in="msg" regexp="^CANCEL sip:crew@poc\.test" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="^ *&lt;sip:crew@poc\.test&gt;$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Content-Length: 0
    ]]>
  </send>
  <send>
    <![CDATA[
      SIP/2.0 487 Request Terminated
      [last_Via:]
      [last_From:]
      [last_To:];tag=focus
      [last_Call-ID:]
      CSeq: [$sequence] INVITE
      Content-Length: 0
    ]]>
  </send>
  <recv request="ACK">
    <action>
      <ereg search_in="hdr" header="To:" start_line="true" regexp=";tag=focus$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <Reference variables="seen"/>
</scenario>
