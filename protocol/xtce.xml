<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem name="hycube" shortDescription="hycube packets, format version 1" xmlns="http://www.omg.org/spec/XTCE/20180204" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://www.omg.org/spec/XTCE/20180204 https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd">
  <TelemetryMetaData>
    <ParameterTypeSet>
      <IntegerParameterType name="U1" signed="false"><IntegerDataEncoding sizeInBits="1" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U2" signed="false"><IntegerDataEncoding sizeInBits="2" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U3" signed="false"><IntegerDataEncoding sizeInBits="3" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U4" signed="false"><IntegerDataEncoding sizeInBits="4" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U8" signed="false"><IntegerDataEncoding sizeInBits="8" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U11" signed="false"><IntegerDataEncoding sizeInBits="11" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U14" signed="false"><IntegerDataEncoding sizeInBits="14" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U16" signed="false"><IntegerDataEncoding sizeInBits="16" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U24" signed="false"><IntegerDataEncoding sizeInBits="24" encoding="unsigned"/></IntegerParameterType>
      <IntegerParameterType name="U32" signed="false"><IntegerDataEncoding sizeInBits="32" encoding="unsigned"/></IntegerParameterType>
      <BinaryParameterType name="HeaderPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-136"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="PixelsPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-176"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="TilePayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-184"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="PilotsPayload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="VERSION" parameterTypeRef="U3" shortDescription="CCSDS packet version: 0"/>
      <Parameter name="TYPE" parameterTypeRef="U1" shortDescription="0: telemetry"/>
      <Parameter name="SEC_HDR_FLG" parameterTypeRef="U1" shortDescription="0: none"/>
      <Parameter name="PKT_APID" parameterTypeRef="U11" shortDescription="a mission setting"/>
      <Parameter name="SEQ_FLGS" parameterTypeRef="U2" shortDescription="3: unsegmented"/>
      <Parameter name="SRC_SEQ_CTR" parameterTypeRef="U14" shortDescription="modulo 16384"/>
      <Parameter name="PKT_LEN" parameterTypeRef="U16" shortDescription="packet octets less 7"/>
      <Parameter name="SIGNATURE" parameterTypeRef="U8" shortDescription="72, the letter H"/>
      <Parameter name="FORMAT_VERSION" parameterTypeRef="U4" shortDescription="1"/>
      <Parameter name="KIND" parameterTypeRef="U4" shortDescription="0 header, 1 pixels, 2 tile, 3 pilots, 4 end"/>
      <Parameter name="SCENE" parameterTypeRef="U32" shortDescription="tells scenes apart"/>
      <Parameter name="PLAN_CHECK" parameterTypeRef="U16" shortDescription="low half of the plan's CRC"/>
      <Parameter name="HEADER_SIZE_LESS_ONE" parameterTypeRef="U24" shortDescription="octets of the whole scene header, less one"/>
      <Parameter name="SEGMENT" parameterTypeRef="U16" shortDescription="index of this segment or parity"/>
      <Parameter name="PARITY_CLASSES" parameterTypeRef="U8" shortDescription="segments with one index modulo this share a parity"/>
      <Parameter name="LINE" parameterTypeRef="U24" shortDescription="of the first pixel, or the tile's top"/>
      <Parameter name="COLUMN" parameterTypeRef="U16" shortDescription="of the first pixel, or the tile's left"/>
      <Parameter name="COUNT" parameterTypeRef="U16" shortDescription="pixels, measurements or pairs"/>
      <Parameter name="LEVEL" parameterTypeRef="U16" shortDescription="of the quantiser"/>
      <Parameter name="OUTSIDE_ENERGY" parameterTypeRef="U16" shortDescription="log code of what the probes read"/>
      <Parameter name="FIRST" parameterTypeRef="U16" shortDescription="index of the first measurement or pair"/>
      <Parameter name="HEIGHT_LESS_ONE" parameterTypeRef="U8" shortDescription="of the tile"/>
      <Parameter name="LINES" parameterTypeRef="U24" shortDescription="of the scene"/>
      <Parameter name="PAIRS" parameterTypeRef="U16" shortDescription="pilot pairs sent"/>
      <Parameter name="CRC" parameterTypeRef="U32" shortDescription="CRC-32 of all earlier octets"/>
      <Parameter name="HEADER_PAYLOAD" parameterTypeRef="HeaderPayload"/>
      <Parameter name="PIXELS_PAYLOAD" parameterTypeRef="PixelsPayload"/>
      <Parameter name="TILE_PAYLOAD" parameterTypeRef="TilePayload"/>
      <Parameter name="PILOTS_PAYLOAD" parameterTypeRef="PilotsPayload"/>
    </ParameterSet>
    <ContainerSet>
      <SequenceContainer name="CCSDSPacket" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="VERSION"/>
          <ParameterRefEntry parameterRef="TYPE"/>
          <ParameterRefEntry parameterRef="SEC_HDR_FLG"/>
          <ParameterRefEntry parameterRef="PKT_APID"/>
          <ParameterRefEntry parameterRef="SEQ_FLGS"/>
          <ParameterRefEntry parameterRef="SRC_SEQ_CTR"/>
          <ParameterRefEntry parameterRef="PKT_LEN"/>
        </EntryList>
      </SequenceContainer>
      <!-- Set the APID below to the one that the mission gives the encoder. -->
      <SequenceContainer name="Hycube" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="SIGNATURE"/>
          <ParameterRefEntry parameterRef="FORMAT_VERSION"/>
          <ParameterRefEntry parameterRef="KIND"/>
          <ParameterRefEntry parameterRef="SCENE"/>
          <ParameterRefEntry parameterRef="PLAN_CHECK"/>
        </EntryList>
        <BaseContainer containerRef="CCSDSPacket">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="TYPE" value="0"/>
            <Comparison parameterRef="PKT_APID" value="100"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Header">
        <EntryList>
          <ParameterRefEntry parameterRef="HEADER_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="SEGMENT"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="HEADER_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="0"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pixels">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="OUTSIDE_ENERGY"/>
          <ParameterRefEntry parameterRef="PIXELS_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="1"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Tile">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="HEIGHT_LESS_ONE"/>
          <ParameterRefEntry parameterRef="TILE_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pilots">
        <EntryList>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="PILOTS_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="3"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="End">
        <EntryList>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="PAIRS"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="1"/>
            <Comparison parameterRef="KIND" value="4"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
