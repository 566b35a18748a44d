<?xml version="1.0" encoding="UTF-8"?>
<!--
  Two signals in WFDB format 212, as in the MIT-BIH Arrhythmia Database.

  Koo and Jung's example stops after the header's first line, so it never reads the gain and the zero
  that its formula needs. Its formula also lacks the step from mV to µV, and its increment of 0.0027 s
  makes 360 Hz into 370 Hz.
-->
<bed name="MIT-BIH format 212" extenders="hea.dat" version="1">
  <variables>
    <variable name="increment" value="1 / {rate}"/>
    <variable name="scale" value="5"/>
  </variables>
  <header extender="hea" storeMethod="ascii" comment="#">
    <struct size="*">
      <string size="-"/>
      <int expect="2"/>
      <struct size="-">
        <int name="rate"/>
      </struct>
      <int name="length" default="0"/>
      <time format="HH:mm:ss" aECG="Time"/>
      <date format="dd/MM/yyyy" aECG="Date"/>
    </struct>
    <struct size="*" quantity="2">
      <string size="-"/>
      <string size="-" expect="212"/>
      <struct size="-">
        <int name="gain"/>
        <int name="baseline" before="(" default="{zero}"/>
        <string before="/" default="mV" expect="mV"/>
      </struct>
      <int/>
      <int name="zero" default="0"/>
      <int quantity="3"/>
      <string name="description" size="*"/>
    </struct>
  </header>
  <data extender="dat" indexTo="0" storeMethod="littleEndian">
    <struct size="3" quantity="{length}">
      <int aECG="channel1" lead="{description}" invalid="-2048"
           formula="({self} - {baseline}) * 1000 / {gain} / {scale}">
        <concatenate>
          <bit size="4" indexTo="12"/>
          <bit size="8" indexTo="0"/>
        </concatenate>
      </int>
      <int aECG="channel2" lead="{description}" invalid="-2048"
           formula="({self} - {baseline}) * 1000 / {gain} / {scale}">
        <concatenate>
          <bit size="4" indexTo="8"/>
          <bit size="8" indexTo="16"/>
        </concatenate>
      </int>
    </struct>
  </data>
</bed>
