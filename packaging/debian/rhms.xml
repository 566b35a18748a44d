<?xml version="1.0" encoding="UTF-8"?>
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="application/x-scp-ecg">
    <comment>SCP-ECG recording</comment>
    <glob pattern="*.scp"/>
    <magic><match type="string" offset="16" value="SCPECG"/></magic>
  </mime-type>
  <mime-type type="application/x-rhms-aslr">
    <comment>Reduced ECG stream</comment>
    <glob pattern="*.aslr"/>
  </mime-type>
  <mime-type type="application/x-mfer">
    <comment>MFER recording</comment>
    <glob pattern="*.mwf"/>
  </mime-type>
  <mime-type type="application/x-ishne">
    <comment>ISHNE Holter recording</comment>
    <magic><match type="string" offset="0" value="ISHNE1.0"/></magic>
  </mime-type>
  <mime-type type="application/x-ecgaware+xml">
    <comment>ecgAware study</comment>
    <sub-class-of type="application/xml"/>
    <glob pattern="*.xml" weight="40"/>
    <magic priority="60"><match type="string" offset="0:256" value="&lt;ECGStudy"/></magic>
  </mime-type>
</mime-info>
