<!-- UNTESTED: a starting point for FreeSWITCH, as dialplan/default/humline.xml.
     Dialling 486 (HUM) reaches a Humline at 192.0.2.20, which needs FreeSWITCH's address in access.allow. -->
<include>
  <extension name="humline">
    <condition field="destination_number" expression="^486$">
      <action application="bridge" data="{absolute_codec_string=PCMU}sofia/external/sip:hum@192.0.2.20:5060"/>
    </condition>
  </extension>
</include>
