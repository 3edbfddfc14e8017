<?xml version="1.0" encoding="UTF-8"?>
<SpaceSystem name="hycube" shortDescription="hycube packets, versions 1 and 2" xmlns="http://www.omg.org/spec/XTCE/20180204" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="http://www.omg.org/spec/XTCE/20180204 https://www.omg.org/spec/XTCE/20180204/SpaceSystem.xsd">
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
      <BinaryParameterType name="Header2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-168"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pixels2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-208"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Tile2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-216"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pilots2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-152"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Basis2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-192"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Patch2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-248"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Remainder2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-224"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Times2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Pattern2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Gas2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Repair2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Tie2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
      <BinaryParameterType name="Fragment2Payload">
        <BinaryDataEncoding><SizeInBits><DynamicValue>
          <ParameterInstanceRef parameterRef="PKT_LEN"/>
          <LinearAdjustment slope="8" intercept="-120"/>
        </DynamicValue></SizeInBits></BinaryDataEncoding>
      </BinaryParameterType>
    </ParameterTypeSet>
    <ParameterSet>
      <Parameter name="VERSION" parameterTypeRef="U3" shortDescription="CCSDS packet version: 0"/>
      <Parameter name="TYPE" parameterTypeRef="U1" shortDescription="0: telemetry"/>
      <Parameter name="SEC_HDR_FLG" parameterTypeRef="U1" shortDescription="1 if a secondary header follows"/>
      <Parameter name="PKT_APID" parameterTypeRef="U11" shortDescription="a mission setting"/>
      <Parameter name="SEQ_FLGS" parameterTypeRef="U2" shortDescription="3: unsegmented"/>
      <Parameter name="SRC_SEQ_CTR" parameterTypeRef="U14" shortDescription="modulo 16384"/>
      <Parameter name="PKT_LEN" parameterTypeRef="U16" shortDescription="packet octets less 7"/>
      <Parameter name="SIGNATURE" parameterTypeRef="U8" shortDescription="72, the letter H"/>
      <Parameter name="FORMAT_VERSION" parameterTypeRef="U4" shortDescription="of the packet: 1 or 2"/>
      <Parameter name="KIND" parameterTypeRef="U4" shortDescription="0 header, 1 pixels, 2 tile, 3 pilots, 4 end, 5 basis, 6 patch, 7 remainder, 8 times, 9 gap, 10 pattern, 11 gas, 12 repair, 13 tie"/>
      <Parameter name="SCENE" parameterTypeRef="U32" shortDescription="tells scenes apart"/>
      <Parameter name="PLAN_CHECK" parameterTypeRef="U16" shortDescription="low half of the plan's CRC"/>
      <Parameter name="HEADER_SIZE_LESS_ONE" parameterTypeRef="U24" shortDescription="octets of the whole scene header, less one"/>
      <Parameter name="SEGMENT" parameterTypeRef="U16" shortDescription="index of this piece of the header, or parity"/>
      <Parameter name="PARITY_CLASSES" parameterTypeRef="U8" shortDescription="pieces with one index modulo this share a parity"/>
      <Parameter name="LINE" parameterTypeRef="U24" shortDescription="of the first pixel, the tile's top, or the gap's first"/>
      <Parameter name="COLUMN" parameterTypeRef="U16" shortDescription="of the first pixel, or the tile's left"/>
      <Parameter name="COUNT" parameterTypeRef="U16" shortDescription="pixels, measurements or pairs"/>
      <Parameter name="LEVEL" parameterTypeRef="U16" shortDescription="of the quantiser"/>
      <Parameter name="OUTSIDE_ENERGY" parameterTypeRef="U16" shortDescription="log code of what the probes read"/>
      <Parameter name="FIRST" parameterTypeRef="U16" shortDescription="index of the first measurement or pair"/>
      <Parameter name="HEIGHT_LESS_ONE" parameterTypeRef="U8" shortDescription="of the tile"/>
      <Parameter name="LINES" parameterTypeRef="U24" shortDescription="of the scene, or of the gap"/>
      <Parameter name="PAIRS" parameterTypeRef="U16" shortDescription="pilot pairs sent"/>
      <Parameter name="PART" parameterTypeRef="U2" shortDescription="3 whole unit, 1 first fragment, 0 middle, 2 last"/>
      <Parameter name="ENCODER_APID" parameterTypeRef="U14" shortDescription="the APID before the bus changed it"/>
      <Parameter name="ENCODER_COUNT" parameterTypeRef="U16" shortDescription="the sequence count before the bus changed it"/>
      <Parameter name="BASIS_ID" parameterTypeRef="U24" shortDescription="first line of the segment that fitted the basis; 16777215: the plan's own"/>
      <Parameter name="RECORD_SIZE_LESS_ONE" parameterTypeRef="U24" shortDescription="octets of the whole basis record, less one"/>
      <Parameter name="PIECE" parameterTypeRef="U16" shortDescription="index of this piece of the basis, or parity"/>
      <Parameter name="MAIN_APID" parameterTypeRef="U16" shortDescription="of the scene that this remainder belongs to"/>
      <Parameter name="CHECK" parameterTypeRef="U32" shortDescription="end-to-end check of the unit"/>
      <Parameter name="CRC" parameterTypeRef="U32" shortDescription="CRC-32 of the packet as the encoder made it, less any secondary header"/>
      <Parameter name="HEADER_PAYLOAD" parameterTypeRef="HeaderPayload"/>
      <Parameter name="PIXELS_PAYLOAD" parameterTypeRef="PixelsPayload"/>
      <Parameter name="TILE_PAYLOAD" parameterTypeRef="TilePayload"/>
      <Parameter name="PILOTS_PAYLOAD" parameterTypeRef="PilotsPayload"/>
      <Parameter name="HEADER2_PAYLOAD" parameterTypeRef="Header2Payload"/>
      <Parameter name="PIXELS2_PAYLOAD" parameterTypeRef="Pixels2Payload"/>
      <Parameter name="TILE2_PAYLOAD" parameterTypeRef="Tile2Payload"/>
      <Parameter name="PILOTS2_PAYLOAD" parameterTypeRef="Pilots2Payload"/>
      <Parameter name="BASIS2_PAYLOAD" parameterTypeRef="Basis2Payload"/>
      <Parameter name="PATCH2_PAYLOAD" parameterTypeRef="Patch2Payload"/>
      <Parameter name="REMAINDER2_PAYLOAD" parameterTypeRef="Remainder2Payload"/>
      <Parameter name="TIMES2_PAYLOAD" parameterTypeRef="Times2Payload"/>
      <Parameter name="PATTERN2_PAYLOAD" parameterTypeRef="Pattern2Payload"/>
      <Parameter name="GAS2_PAYLOAD" parameterTypeRef="Gas2Payload"/>
      <Parameter name="REPAIR2_PAYLOAD" parameterTypeRef="Repair2Payload"/>
      <Parameter name="TIE2_PAYLOAD" parameterTypeRef="Tie2Payload"/>
      <Parameter name="FRAGMENT2_PAYLOAD" parameterTypeRef="Fragment2Payload"/>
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
      <!-- examples/yamcs/mission_xtce.py sets the APID below, and adds a secondary header. -->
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
      <!-- Packets of version 2. Only a whole unit (PART 3) shows its fields. -->
      <SequenceContainer name="Version2" abstract="true">
        <EntryList>
          <ParameterRefEntry parameterRef="PART"/>
          <ParameterRefEntry parameterRef="ENCODER_APID"/>
          <ParameterRefEntry parameterRef="ENCODER_COUNT"/>
        </EntryList>
        <BaseContainer containerRef="Hycube">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="SIGNATURE" value="72"/>
            <Comparison parameterRef="FORMAT_VERSION" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Header2">
        <EntryList>
          <ParameterRefEntry parameterRef="HEADER_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="SEGMENT"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="HEADER2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="0"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pixels2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="OUTSIDE_ENERGY"/>
          <ParameterRefEntry parameterRef="PIXELS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="1"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Tile2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="HEIGHT_LESS_ONE"/>
          <ParameterRefEntry parameterRef="TILE2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="2"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pilots2">
        <EntryList>
          <ParameterRefEntry parameterRef="FIRST"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="PILOTS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="3"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="End2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="PAIRS"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="4"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Basis2">
        <EntryList>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="RECORD_SIZE_LESS_ONE"/>
          <ParameterRefEntry parameterRef="PIECE"/>
          <ParameterRefEntry parameterRef="PARITY_CLASSES"/>
          <ParameterRefEntry parameterRef="BASIS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="5"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Patch2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="LEVEL"/>
          <ParameterRefEntry parameterRef="BASIS_ID"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="PATCH2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="6"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Remainder2">
        <EntryList>
          <ParameterRefEntry parameterRef="MAIN_APID"/>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="COLUMN"/>
          <ParameterRefEntry parameterRef="COUNT"/>
          <ParameterRefEntry parameterRef="CHECK"/>
          <ParameterRefEntry parameterRef="REMAINDER2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="7"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Times2">
        <EntryList>
          <ParameterRefEntry parameterRef="TIMES2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="8"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Gap2">
        <EntryList>
          <ParameterRefEntry parameterRef="LINE"/>
          <ParameterRefEntry parameterRef="LINES"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="9"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Pattern2">
        <EntryList>
          <ParameterRefEntry parameterRef="PATTERN2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="10"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Gas2">
        <EntryList>
          <ParameterRefEntry parameterRef="GAS2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="11"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Repair2">
        <EntryList>
          <ParameterRefEntry parameterRef="REPAIR2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="12"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Tie2">
        <EntryList>
          <ParameterRefEntry parameterRef="TIE2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3"/>
            <Comparison parameterRef="KIND" value="13"/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
      <SequenceContainer name="Fragment2">
        <EntryList>
          <ParameterRefEntry parameterRef="FRAGMENT2_PAYLOAD"/>
          <ParameterRefEntry parameterRef="CRC"/>
        </EntryList>
        <BaseContainer containerRef="Version2">
          <RestrictionCriteria><ComparisonList>
            <Comparison parameterRef="PART" value="3" comparisonOperator="!="/>
          </ComparisonList></RestrictionCriteria>
        </BaseContainer>
      </SequenceContainer>
    </ContainerSet>
  </TelemetryMetaData>
</SpaceSystem>
