<?xml version="1.0" encoding="UTF-8"?>
<!-- ISHNE Holter files. Their own sample count is often wrong, so the samples run to the end of the file. -->
<bed name="ISHNE Holter" extenders="ecg" version="1">
  <variables>
    <variable name="increment" value="1 / {rate}"/>
    <variable name="scale" value="{nanovolts} / 1000"/>
  </variables>
  <header storeMethod="littleEndian">
    <string size="8" expect="ISHNE1.0"/>
    <int name="start" size="4" indexTo="22"/>
    <string size="40" indexTo="28" aECG="SubjectName"/>
    <string size="40" aECG="SubjectName"/>
    <string size="20" aECG="PatientID"/>
    <int size="2" aECG="Gender">
      <value is="1">male</value> <value is="2">female</value>
    </int>
    <date size="6" partSize="2" indexTo="132" format="dd MM yyyy" aECG="Birthday"/>
    <date size="6" partSize="2" format="dd MM yyyy" aECG="Date"/>
    <time size="6" partSize="2" indexTo="150" aECG="Time"/>
    <int name="leadCount" size="2"/>
    <int name="lead" size="2" quantity="12">
      <value is="2">X</value> <value is="3">Y</value> <value is="4">Z</value>
      <value is="5">I</value> <value is="6">II</value> <value is="7">III</value>
      <value is="8">aVR</value> <value is="9">aVL</value> <value is="10">aVF</value>
      <value is="11">V1</value> <value is="12">V2</value> <value is="13">V3</value>
      <value is="14">V4</value> <value is="15">V5</value> <value is="16">V6</value>
      <value is="17">ES</value> <value is="18">AS</value> <value is="19">AI</value>
    </int>
    <string size="24"/>
    <int name="nanovolts" size="2" quantity="12"/>
    <string size="40" indexTo="232" aECG="ManufacturedModelName"/>
    <int name="rate" size="2"/>
  </header>
  <data indexTo="{start}" storeMethod="littleEndian">
    <struct quantity="*">
      <int aECG="channels" size="2" quantity="{leadCount}" lead="{lead}" invalid="-32768"/>
    </struct>
  </data>
</bed>
