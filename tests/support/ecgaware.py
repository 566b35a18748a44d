"""Builds ecgAware documents as text. It shares no code with RHMS."""


def integers(data="1 2 3 4", start=0, end=8, scale="5"):
    """Return an `IntValue` carrier. Its start and end are in milliseconds."""
    return f"<IntValue><From>{start}</From><To>{end}</To><Data>{data}</Data><Scale>{scale}</Scale></IntValue>"


def channel(name="Lead II", carrier=None, unit="uV", rate="500", duration=8, extra=""):
    return f"""
    <RecordChannel>
      <Channel>{name}</Channel>
      <Waveform>
        <XValues><Xoffset unit="ms">0</Xoffset><Duration unit="ms">{duration}</Duration>
          <SampleRate unit="Hz">{rate}</SampleRate></XValues>
        <YValues unit="{unit}">{carrier or integers()}</YValues>
      </Waveform>{extra}
    </RecordChannel>"""


def record(channels=None, time="2024-03-05T09:30:00", session="", extra="", record_id="R1", alarm="false"):
    return f"""
  <Record recordID="{record_id}">
    <RecordingDevice deviceID="D1"/>
    <RecordingSession>
      <AcquisitionTimeStamp>{time}</AcquisitionTimeStamp>{session}
      <Alarm><Value>{alarm}</Value></Alarm>
    </RecordingSession>{channels or channel()}{extra}
  </Record>"""


def study(records=None, person="<Name>Zoë Case</Name>", chart="", attributes='alarm="false"', extra=""):
    return f"""<ECGStudy studyID="S1" studyTimeStamp="2024-03-05T09:30:00" {attributes}>
  <PatientData patientID="P-1">
    <Demographics>{person}</Demographics><EPR>{chart}</EPR>
  </PatientData>{records or record()}{extra}
</ECGStudy>
"""
