; Inno Setup 6. `build.py` gives it Version and Bundle. Uninstalling leaves the clinic's folder alone.
[Setup]
AppId=rhms.workstation
AppName=RHMS
AppVersion={#Version}
DefaultDirName={autopf}\RHMS
DisableProgramGroupPage=yes
ArchitecturesAllowed=x64compatible
ArchitecturesInstallIn64BitMode=x64compatible
PrivilegesRequiredOverridesAllowed=dialog
ChangesAssociations=yes
UninstallDisplayIcon={app}\rhmsw.exe
OutputBaseFilename=rhms-{#Version}-setup
SolidCompression=yes

[InstallDelete]
; An older version's libraries must not be loaded beside the new ones.
Type: filesandordirs; Name: "{app}\_internal"

[Files]
Source: "{#Bundle}\*"; DestDir: "{app}"; Flags: recursesubdirs ignoreversion

[Icons]
Name: "{autoprograms}\RHMS"; Filename: "{app}\rhmsw.exe"
Name: "{autoprograms}\RHMS demo"; Filename: "{app}\rhmsw.exe"; Parameters: "demo"

[Registry]
Root: HKA; Subkey: "Software\Classes\RHMS.ecg"; ValueType: string; ValueData: "ECG recording"; Flags: uninsdeletekey
Root: HKA; Subkey: "Software\Classes\RHMS.ecg\shell\open\command"; ValueType: string; ValueData: """{app}\rhmsw.exe"" ""%1"""
Root: HKA; Subkey: "Software\Classes\.scp\OpenWithProgids"; ValueType: string; ValueName: "RHMS.ecg"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.aslr\OpenWithProgids"; ValueType: string; ValueName: "RHMS.ecg"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.mwf\OpenWithProgids"; ValueType: string; ValueName: "RHMS.ecg"; Flags: uninsdeletevalue
Root: HKA; Subkey: "Software\Classes\.atc\OpenWithProgids"; ValueType: string; ValueName: "RHMS.ecg"; Flags: uninsdeletevalue

[Run]
Filename: "{app}\rhmsw.exe"; Description: "Start RHMS"; Flags: postinstall nowait skipifsilent
