"""Gives the file of a made-up device, and the BED description that reads it."""

import struct

DESCRIPTION = """<bed name="Toy" extenders="toy">
  <variables>
    <variable name="increment" value="0.004"/>
    <variable name="scale" value="5"/>
  </variables>
  <header storeMethod="littleEndian">
    <string size="4" aECG="PatientID"/>
  </header>
  <data storeMethod="littleEndian">
    <int size="2" aECG="channel1" lead="II" quantity="4"/>
  </data>
</bed>
"""
DATA = b"T-77" + struct.pack("<4h", 1, -2, 3, 4)
SAMPLES_UV = [5, -10, 15, 20]
