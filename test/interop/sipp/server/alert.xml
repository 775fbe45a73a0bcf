<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.8: an Instant Personal Alert">
  <recv request="MESSAGE">
    <action>
      <ereg search_in="msg" regexp="^MESSAGE sip:bo@poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true" regexp="^ *\*;\+g\.poc\.talkburst;(require;explicit|explicit;require)$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA2\.1( |$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true" regexp="^ *&quot;?Ann&quot;? &lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="^ *text/plain" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="Call me back" check_it="true" assign_to="seen"/>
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
  <Reference variables="seen"/>
</scenario>
