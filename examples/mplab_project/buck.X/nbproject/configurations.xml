<?xml version="1.0" encoding="UTF-8"?>
<configurationDescriptor version="65">
  <logicalFolder name="root" displayName="root" projectFiles="true">
    <logicalFolder name="HeaderFiles" displayName="Header Files" projectFiles="true">
      <itemPath>include/control.h</itemPath>
    </logicalFolder>
    <logicalFolder name="SourceFiles" displayName="Source Files" projectFiles="true">
      <itemPath>src/main.c</itemPath>
      <itemPath>src/control.c</itemPath>
    </logicalFolder>
  </logicalFolder>
  <confs>
    <conf name="default" type="2">
      <toolsSet>
        <targetDevice>dsPIC33CK256MP506</targetDevice>
        <languageToolchain>XC16</languageToolchain>
      </toolsSet>
      <C30>
        <property key="extra-include-directories" value=".\include"/>
        <property key="preprocessor-macros" value="PWM_PERIOD=8000"/>
      </C30>
    </conf>
  </confs>
</configurationDescriptor>
