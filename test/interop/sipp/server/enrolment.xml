<?xml version="1.0" encoding="UTF-8"?>
<scenario name="6.1.1 and 6.1.2: one run for the registration, and one for the settings">
  <recv request="PUBLISH" optional="true" next="settings">
    <action>
      <ereg search_in="msg" regexp="^PUBLISH sip:ann@poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Event:" start_line="true" regexp="^ *poc-settings$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true" regexp="^ *&quot;?Ann&quot;? &lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA2\.1( |$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Accept-Contact:" start_line="true" regexp="^ *\*;\+g\.poc\.talkburst;(require;explicit|explicit;require)$" check_it="true" assign_to="seen"/>
      <ereg search_in="msg" regexp="SIP-If-Match" check_it_inverse="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Expires:" start_line="true" regexp="^ *[1-9]" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Content-Type:" start_line="true" regexp="^ *application/poc-settings\+xml$" check_it="true" assign_to="seen"/>
      <!-- RFC 4354, in the order of its schema. -->
      <ereg search_in="body" regexp="&lt;poc-settings[^&gt;]* xmlns=&quot;urn:oma:params:xml:ns:poc:poc-settings&quot;" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="&lt;entity id=&quot;urn:uuid:00000000-0000-4000-8000-000000000001&quot;" check_it="true" assign_to="seen"/>
      <ereg search_in="body" regexp="&lt;isb-settings&gt;[[:space:]]*&lt;incoming-session-barring active=&quot;(false|0)&quot;.*&lt;am-settings&gt;[[:space:]]*&lt;answer-mode&gt;manual&lt;.*&lt;ipab-settings&gt;[[:space:]]*&lt;incoming-personal-alert-barring active=&quot;(true|1)&quot;.*&lt;sss-settings&gt;[[:space:]]*&lt;simultaneous-sessions-support active=&quot;(true|1)&quot;" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <recv request="REGISTER">
    <action>
      <ereg search_in="msg" regexp="^REGISTER sip:poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="&lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";\+sip\.instance=&quot;&lt;urn:uuid:00000000-0000-4000-8000-000000000001&gt;&quot;" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 401 Unauthorized
      {{echo}}
      [last_To:];tag=focus
      WWW-Authenticate: Digest realm="poc.test", nonce="5ca1ab1e", qop="auth", algorithm=MD5
      Content-Length: 0
    ]]>
  </send>
  <recv request="REGISTER">
    <action>
      <verifyauth assign_to="genuine" username="ann" password="correct horse"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&lt;[^&gt;]*&gt;" check_it="true" assign_to="binding"/>
      <ereg search_in="msg" regexp="^REGISTER sip:poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="&lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";\+sip\.instance=&quot;&lt;urn:uuid:00000000-0000-4000-8000-000000000001&gt;&quot;" check_it="true" assign_to="seen"/>
      <!-- 6.1.1.1 steps 2 and 3, and RFC 5626 4.2. -->
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp="&gt;.*;\+g\.poc\.talkburst(;|$)" check_it="true" assign_to="seen"/>
      {{as-dispatcher}}
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";\+g\.poc\.groupad(;|$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";reg-id=1(;|$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Supported:" start_line="true" regexp="outbound" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Supported:" start_line="true" regexp="path" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA2\.1( |$)" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <nop test="genuine" next="registered"/>
  <send next="end">
    <![CDATA[
      SIP/2.0 403 Forbidden
      {{echo}}
      [last_To:];tag=focus
      Content-Length: 0
    ]]>
  </send>
  <label id="registered"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Contact: [$binding];expires=600
      Content-Length: 0
    ]]>
  </send>
  <!-- 6.1.1.2 step 3. -->
  <recv request="REGISTER">
    <action>
      <verifyauth assign_to="genuine" username="ann" password="correct horse"/>
      <ereg search_in="msg" regexp="^REGISTER sip:poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="To:" start_line="true" regexp="&lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Contact:" start_line="true" regexp=";\+sip\.instance=&quot;&lt;urn:uuid:00000000-0000-4000-8000-000000000001&gt;&quot;" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Expires:" start_line="true" regexp="^ *0$" check_it="true" assign_to="seen"/>
      <ereg search_in="msg" regexp="\+g\.poc\.talkburst" check_it_inverse="true" assign_to="seen"/>
    </action>
  </recv>
  <nop test="genuine" next="removed"/>
  <send next="end">
    <![CDATA[
      SIP/2.0 403 Forbidden
      {{echo}}
      [last_To:];tag=focus
      Content-Length: 0
    ]]>
  </send>
  <label id="removed"/>
  <send next="end">
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      Content-Length: 0
    ]]>
  </send>
  <label id="settings"/>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      SIP-ETag: first
      Expires: 600
      Content-Length: 0
    ]]>
  </send>
  <!-- 6.1.1.2 step 1, and RFC 3903 4.5. -->
  <recv request="PUBLISH">
    <action>
      <ereg search_in="msg" regexp="^PUBLISH sip:ann@poc\.test SIP/2.0" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Event:" start_line="true" regexp="^ *poc-settings$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="P-Preferred-Identity:" start_line="true" regexp="^ *&quot;?Ann&quot;? &lt;sip:ann@poc\.test&gt;$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="User-Agent:" start_line="true" regexp="^ *PoC-client/OMA2\.1( |$)" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="SIP-If-Match:" start_line="true" regexp="^ *first$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Expires:" start_line="true" regexp="^ *0$" check_it="true" assign_to="seen"/>
      <ereg search_in="hdr" header="Content-Length:" start_line="true" regexp="^ *0$" check_it="true" assign_to="seen"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      {{echo}}
      [last_To:];tag=focus
      SIP-ETag: second
      Expires: 0
      Content-Length: 0
    ]]>
  </send>
  <label id="end"/>
  <Reference variables="seen"/>
</scenario>
